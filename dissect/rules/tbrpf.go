package rules

var tbrpf = []entry{}
