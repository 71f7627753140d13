package wire

import "time"

// RenewCall is a run's heartbeat. Any other call about the run renews its lease too.
const RenewCall Method[RunRef, None] = "renew"

// CheckCall succeeds if one of an agent's boards answers within CheckTime.
const CheckCall Method[BoardRef, Board] = "check"

// CheckTime is how long a CheckCall waits for its board.
const CheckTime = 2 * time.Second
