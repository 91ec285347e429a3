"""This package configures an installation: its settings, URLs, command and Celery application. Start at `settings`."""
