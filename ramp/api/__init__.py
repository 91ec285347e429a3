"""The REST API is a thin layer over the same services, validation and roles as the admin. Start at `urls`."""
