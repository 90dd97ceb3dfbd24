package rules

var prophet = []entry{}
