"""Any kind of model as any other."""
