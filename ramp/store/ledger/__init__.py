"""This package reads what has been posted and what is still to post.

Start at `unposted`, which compares each line's schedule with its postings.
"""
