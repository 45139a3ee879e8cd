"""Threads, compiled kernels and progress: what every stage runs on."""
