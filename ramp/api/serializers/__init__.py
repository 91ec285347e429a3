"""This package describes the API's requests and responses.

Start at `requests` and `responses`. `presenters` builds each response from the reports' values.
"""
