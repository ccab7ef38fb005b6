// Package mask hides each site's share of a sum, so that only the total can be read.
//
// It is the pairwise masking of Bonawitz et al., "Practical Secure Aggregation for
// Privacy-Preserving Machine Learning" (2017), without its recovery from dropouts. Each pair of
// sites has a secret from X25519. For each sum, HKDF-SHA256 makes a key of that secret and the
// sum's label, and AES-256 in counter mode makes a stream of the key. One site of the pair adds
// the stream to its numbers, and the other subtracts it.
//
// The numbers are added as fixed-point integers, so a total is the exact sum, rounded once. All
// of a float's range would take 272 bytes a number. A sum therefore covers a [Window] of it, and
// is repeated with a wider one if some number does not fit.
package mask
