"""A campaign for people to read: the page, its charts, and the exports."""
