"""Carry DZAP from frame to frame: the support, the noise and `tracking_`."""
