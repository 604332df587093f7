"""A case's tables, a file a kind of resource, with the rules that each must obey.

It imports the files of `schemas` itself, and none of its other folders.
"""
