"""The built-in rate laws."""
