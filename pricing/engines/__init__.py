"""The methods: one package for each family, with kernels beside the engine they serve."""
