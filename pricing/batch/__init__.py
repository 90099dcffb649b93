"""Many contracts in columns: broadcasting, grouping, threads and work estimates."""
