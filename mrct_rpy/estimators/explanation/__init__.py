"""How much of the gap between the target and the other regions a baseline factor accounts for."""
