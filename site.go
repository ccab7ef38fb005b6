package kedge

import "github.com/kedge/kedge/internal/cluster/site"

// Keygen does what the worker keygen command does: it writes a new private key for masking to a
// file that does not exist yet, and returns the public key for other sites to list as a peer.
func Keygen(path string) (publicKey string, err error) {
	public, err := site.CreateKey(path)
	if err != nil {
		return "", err
	}
	return public.String(), nil
}

func (w Worker) policy() (site.Policy, error) {
	if w.Policy == "" {
		return site.Policy{}, nil
	}
	return site.ReadPolicy(w.Policy)
}
