package policy

// All lists every policy. A new one takes one line here.
func All() []Spec {
	return []Spec{
		fifoSpec(),
		lruSpec(),
		lfuSpec(),
		randomSpec(),
		sieveSpec(),
		s3fifoSpec(),
		cifoSpec(),
		trajectorySpec(),
		prioritySpec(),

		ttlSpec(),
		neverSpec(),

		noPrefetchSpec(),
		monitorSpec(),

		aloneSpec(),
		nearestSpec(),
		everyoneSpec(),
	}
}
