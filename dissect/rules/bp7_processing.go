package rules

var bp7Processing = []entry{}
