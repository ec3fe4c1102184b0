"""The public functions: signature, docstring, argument checks and declaration. No numerics."""
