"""The claims that contracts are made of. Each is one class, with its closed form and its Greeks."""
