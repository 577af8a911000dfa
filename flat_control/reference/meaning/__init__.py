"""What the columns of a table mean: which is which, and in what unit and convention.

Each guess leaves a note. One that could move a machine wrongly is a refusal that says what to add.
"""
