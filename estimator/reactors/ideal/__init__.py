"""Batch, semibatch, plug-flow and stirred-tank reactors, and their sizing."""
