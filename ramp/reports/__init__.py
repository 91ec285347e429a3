"""Reports read the book and write nothing but their caches. Any read that is more than a queryset is here.

Start at `catalogue.CATALOGUE`, which lists every report with its table, its page and its route.
"""
