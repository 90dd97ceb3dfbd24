package rules

var tcpcl4 = []entry{}
