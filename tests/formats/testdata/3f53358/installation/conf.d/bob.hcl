# Added by telnetsctl issue. It is yours to edit.
rule "bob" {
  ca          = "builtin"
  common_name = ["bob"]
  accounts    = ["bob"]
}
