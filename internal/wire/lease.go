package wire

// RenewCall is a run's heartbeat. Any other call about the run renews its lease too.
const RenewCall Method[RunRef, None] = "renew"
