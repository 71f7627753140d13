package policy

// All lists every policy. A new one takes one line here.
func All() []Spec {
	return []Spec{
		fifoSpec(),
		lruSpec(),
		lfuSpec(),
		randomSpec(),
		cifoSpec(),

		ttlSpec(),
		neverSpec(),

		noPrefetchSpec(),

		aloneSpec(),
		nearestSpec(),
		everyoneSpec(),
	}
}
