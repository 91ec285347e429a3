"""This package runs long work. Start at `runner.run`, which plans a job's chunks and has them worked, here or by
Celery.

It imports no other service: `ramp.job_kinds` names the class that does each kind of job.
"""
