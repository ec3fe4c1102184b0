from hypothesis import HealthCheck, settings

# Seeded and quick. No deadline, since the first example may compile a kernel.
settings.register_profile(
    "fastcanon",
    max_examples=25,
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("fastcanon")
