"""A dispatch as result tables: prices, settlement, contingencies, shortfalls and their causes.

Of `models`, it may import `dispatch` and the layers below.
"""
