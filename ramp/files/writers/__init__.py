"""Tables and workbooks out. The rest of `files` reads."""
