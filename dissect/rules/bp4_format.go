package rules

var bp4Format = []entry{}
