"""The data checks of both pipelines: Great Expectations suites, and tests of plausibility.

They import nothing else of `tasks`.
"""
