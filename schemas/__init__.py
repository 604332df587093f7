"""Every table and setting, declared once. The reader, the checks and the reference derive from it.

It imports nothing else of GridAhead. The files here are the vocabulary that its folders use.
"""
