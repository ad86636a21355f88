"""Pushing changes to pages.

A feed's source keeps a board up to date, once for all the pages that watch it. A page is sent what
has changed since it last read, and only when it has taken the last frame. So nothing queues for a
stalled page, and a new connection starts from whole boards and can have missed nothing.
"""
