"""One deposit in one repository: create the dataset, converge on the wanted draft, publish."""
