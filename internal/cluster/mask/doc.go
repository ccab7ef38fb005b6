// Package mask hides each site's share of a sum, so that only the total can be read.
package mask
