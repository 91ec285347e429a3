"""The REST API: thin doors onto the same services, validation and roles as the admin."""
