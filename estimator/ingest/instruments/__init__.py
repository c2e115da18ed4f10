"""What kind of table a file is. An instrument is one module here, and one line in `registry.INSTRUMENTS`."""
