package s3

import (
	"errors"
	"fmt"
	"net/http"
	"net/url"

	"github.com/minio/minio-go/v7"

	"github.com/kedge/kedge/internal/data/source"
	"github.com/kedge/kedge/internal/usage"
)

// errAnonymous goes with the refusal of a request that had no credentials.
var errAnonymous = errors.New("no credentials")

// response is the server's refusal, or zero if err is of another kind.
func response(err error) minio.ErrorResponse {
	refusal, _ := errors.AsType[minio.ErrorResponse](err)
	return refusal
}

func denied(err error) bool {
	status := response(err).StatusCode
	return status == http.StatusForbidden || status == http.StatusUnauthorized
}

// explain gives only the code of a refusal, since a server's own words may quote credentials.
// It wraps nothing: a reader would take io.ErrUnexpectedEOF for the end of its file.
func explain(name string, err error) error {
	refusal := response(err)
	refuse := func(remedy string) error { return usage.Errorf("cannot read %s (%s); %s", name, refusal.Code, remedy) }
	switch {
	case err == nil || usage.Is(err):
		return err
	case errors.Is(err, errChanged):
		return source.Changed(name)
	case errors.Is(err, errAnonymous):
		return refuse("no credentials were found: set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or AWS_PROFILE")
	case refusal.Code == minio.NoSuchBucket:
		return refuse("check the bucket's name, and AWS_ENDPOINT_URL")
	case refusal.StatusCode == http.StatusMovedPermanently, refusal.Code == minio.AuthorizationHeaderMalformed:
		return refuse("set AWS_REGION to the bucket's region")
	case refusal.Code == "InvalidObjectState":
		return refuse("restore it from its archive first")
	case denied(err), refusal.Code == "ExpiredToken", refusal.Code == "InvalidToken":
		return refuse("check the AWS_* credentials and the clock, and that s3:ListBucket and s3:GetObject are allowed")
	case refusal.StatusCode != 0:
		return fmt.Errorf("cannot read %s: the store answers with status %d (%s)", name, refusal.StatusCode, http.StatusText(refusal.StatusCode))
	}
	if failed, ok := errors.AsType[*url.Error](err); ok {
		err = failed.Err // without the address, which would show where a worker's data lies
	}
	return fmt.Errorf("cannot read %s: %s; check the network, and AWS_ENDPOINT_URL", name, err.Error())
}
