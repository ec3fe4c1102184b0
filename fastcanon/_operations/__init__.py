"""One module a subject: validate, allocate, run a kernel over threads, report."""
