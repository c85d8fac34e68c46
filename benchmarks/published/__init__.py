"""The studies' tables beside ours. A study is a module here that defines `tables(long)`."""
