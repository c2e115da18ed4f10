"""How runs differ from one another, and drift within one."""
