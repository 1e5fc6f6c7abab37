"""Reading a table however a person or a spreadsheet saved it. `parameters` takes the steps in turn."""
