# Added by telnetsctl issue. It is yours to edit.
rule "alice" {
  ca          = "builtin"
  common_name = ["alice"]
  accounts    = ["alice"]
}
