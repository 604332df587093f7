"""The commands. Each imports its work only when it runs, so that `--help` is quick.

They may import everything but `dags`.
"""
