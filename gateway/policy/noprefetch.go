package policy

func noPrefetchSpec() Spec {
	return prefetch("none", "get a reading only when it is asked for", noSettings{},
		func(noSettings, *Env) (Prefetch, error) { return noSettings{}, nil })
}
