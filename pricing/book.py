"""Many contracts at once, column by column. A row's figures equal those of the contract alone."""
