"""Discrete controls: taps, phase shifters and switched shunts."""
