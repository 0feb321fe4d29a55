rule "sre" {
  upn             = ["*@corp.example"]
  account_from    = "upn"
  member_of       = ["sre team"]
  accounts        = ["deploy"]
  recheck_account = "5m"
}

rule "staff" {
  upn             = ["*@corp.example"]
  account_from    = "upn"
  member_of       = ["linux users"]
  recheck_account = "5m"
}
