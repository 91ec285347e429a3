"""Long work. A service creates a job; `runner` plans its chunks and has them worked, here or by Celery."""
