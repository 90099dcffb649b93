"""Books as people save them: reading JSON and tables, pricing them, and writing the answer."""
