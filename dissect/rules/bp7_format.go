package rules

var bp7Format = []entry{}
