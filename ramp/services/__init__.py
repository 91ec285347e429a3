"""Every write goes through a service. Each checks its actor's role, and is one transaction or a job of them.

Start at `contracts.update_contract`. `saving` is the one module that writes contracts.
"""
