"""This package has the rules for the cost of winning a contract, such as a sales commission (ASC 340-40).

`terms` validates a cost and gives it its period. `amortisation` says what each month then does with it.
"""
