"""A dispatch as result tables: prices, contingencies, shortfalls and their causes.

Of `models`, it may import `dispatch` and the layers below.
"""
