"""Every write. Each service checks the role of its actor and is one transaction, or a job of them."""
