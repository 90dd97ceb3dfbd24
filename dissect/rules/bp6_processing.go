package rules

var bp6Processing = []entry{}
