"""Every option, declared once. The flag, the YAML key, the Python argument and the reference table follow."""
