package rules

var bp4Processing = []entry{}
