"""Tables as people save them: a small reader for each format, all giving the same `Table`."""
