from .laws._registry import as_law as law
