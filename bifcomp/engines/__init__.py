"""Continuation engines, behind one small interface."""
