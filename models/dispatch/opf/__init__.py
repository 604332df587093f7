"""The optimal power flow of a fixed commitment, by the exact equations."""
