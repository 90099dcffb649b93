"""A request in JSON's terms, whoever sends it: its fields, their validation, and the job that it states."""
