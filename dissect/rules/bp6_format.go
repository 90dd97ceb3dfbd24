package rules

var bp6Format = []entry{}
