"""Reading and storing: files, downloads, web services and the store."""
