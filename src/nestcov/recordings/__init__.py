"""Turns recordings from files, arrays, devices and Neo into binned activity."""
