"""This package has what every page of the workbench uses: its frame, lists, forms, charts and downloads.

Start at `pages.page`, which renders a page.
"""
