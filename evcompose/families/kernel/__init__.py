"""Kernel density estimates, their boundary corrections and their leave-one-out likelihood."""
