"""The network models: DC factors, DC losses, the cone relaxation and the exact equations."""
